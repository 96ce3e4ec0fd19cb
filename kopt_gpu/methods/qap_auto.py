from kopt_gpu.methods.tabu import Tabu
class QAPAuto(Tabu):
    name = "auto"
