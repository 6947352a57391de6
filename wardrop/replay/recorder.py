class Recorder:
    def __init__(self, first, watch):
        pass

    def __call__(self, round):
        pass

    def state(self):
        return {}

    def restore(self, state):
        pass
