from kopt_gpu.methods.tabu import Tabu
class Tempering(Tabu):
    name = "tempering"
