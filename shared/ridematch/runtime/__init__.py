"""What every process needs: settings, logs, the cache folder, and the means to compile kernels."""
