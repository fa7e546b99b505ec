"""The job: its budget, threads, dask workers, scratch files, journal and progress."""
