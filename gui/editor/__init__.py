"""The form that edits a bench file."""
