"""Block Lanczos, quadrature and spectra. Nothing here knows of electromagnetics."""
