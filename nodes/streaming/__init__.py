"""Video streaming from caches in passing vehicles (Vigneri, Spyropoulos and Barakat, 2017 to 2019)."""
