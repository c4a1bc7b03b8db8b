"""The control centre's read-only page: Flask serves JSON, and Plotly draws it."""
