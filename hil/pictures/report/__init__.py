"""A run, a scan, a comparison or a sweep as one self-contained HTML page."""
