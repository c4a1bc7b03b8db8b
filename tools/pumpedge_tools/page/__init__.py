"""The control centre's read-only page: Flask serves JSON, which the browser draws as SVG.

`server` hands a request to `routes/`. A route finds its stations through `site`, and has
`figures/` work out what to show. The scripts in `static/` draw it.
"""
