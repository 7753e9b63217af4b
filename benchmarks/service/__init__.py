"""The server's speed and memory, as ratios from one run: python -m benchmarks.service"""
