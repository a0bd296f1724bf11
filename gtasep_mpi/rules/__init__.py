"""Running a user's rule. Only the step differs between a loop and Boolean algebra."""
