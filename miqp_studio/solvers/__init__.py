"""The methods. Each is stepped from outside and knows nothing of threads, pictures or the truth."""
