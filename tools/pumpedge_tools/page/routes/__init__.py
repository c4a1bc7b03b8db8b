"""The addresses that are served: pages and downloads for people, and the API for other systems."""
