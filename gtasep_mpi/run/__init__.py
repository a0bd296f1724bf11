"""Running a sweep: threads, ranks, stopping and the last write."""
