"""Ultra-deep azimuthal resistivity logs in a 3D anisotropic earth."""
