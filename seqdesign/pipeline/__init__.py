"""What the Snakemake rules call: the plan of a study, and one function for each kind of job."""
