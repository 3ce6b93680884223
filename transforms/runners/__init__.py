"""What each Beam runner needs in order to run a job."""
