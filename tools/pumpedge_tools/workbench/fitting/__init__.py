"""From gaugings to new Case 8 ratings. docs/workbench.md gives the method and its reasons.

`first_ratings` settles which units share a curve, and at what design speed. `model` has the
equations, and `solver` finds their parameters. `joint_fit` runs the solver, and tests the result
on gaugings that were left out. `new_ratings` writes the curves as a station file's ratings, and
`fit_warnings` says what is doubtful about them.
"""
