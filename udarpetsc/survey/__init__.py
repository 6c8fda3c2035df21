"""The tool, the well path, frames and geosignals."""
