"""Many independent runs of one model: sets of replicas, and scans."""
