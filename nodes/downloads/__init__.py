"""Delayed downloads from caches in passing vehicles (Vigneri, Spyropoulos and Barakat, MSWiM 2017)."""
