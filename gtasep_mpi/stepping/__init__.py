"""Running a model: blocks of replicas are stepped, sampled and counted, under any rule."""
