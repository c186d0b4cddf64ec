"""Run folders: writing them so that they survive a crash, and reading them back."""
