"""How a signal is made sparse and measured: operators, the wavelet basis, random signals."""
