from kopt_gpu.cli import run

run()
