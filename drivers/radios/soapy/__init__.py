"""USRPs, LimeSDRs, bladeRFs and others, through the C library SoapySDR."""
