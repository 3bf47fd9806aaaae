"""The default family: a mixture of classes, fitted to privately selected count tables."""
