"""A PlutoSDR or FMCOMMS5 as libiio sees it: the iiod text protocol on loopback TCP."""
