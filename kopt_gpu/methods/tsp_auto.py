from kopt_gpu.methods.lk import LK
class TSPAuto(LK):
    name = "auto"
