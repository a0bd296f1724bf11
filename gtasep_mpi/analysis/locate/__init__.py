"""`gtasep locate`: choosing the runs that narrow a transition down."""
