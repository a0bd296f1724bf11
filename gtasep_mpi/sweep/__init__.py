"""Running a sweep: ranks, threads, messages and stopping."""
