"""Files as users have them: sheets of cells → tables → logs or gaugings.

docs/files.md says what is accepted. Only xlsx needs more than the standard library.
"""
