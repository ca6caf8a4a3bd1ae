"""What is to be recovered: settings, measurements, and the truth if there is one."""
