"""The formats of files of sites. ASE is slow to import, so each reader imports it only when it is used."""
