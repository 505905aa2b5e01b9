"""Files for other programs: netCDF for ArviZ, and GraphML for Cytoscape."""
