"""Certificates, logins, and whether to believe a server."""
