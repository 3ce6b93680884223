"""`auto`, and the certificate that it gives to any algorithm."""
