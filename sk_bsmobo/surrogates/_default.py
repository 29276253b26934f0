from .gaussian_process._study_process import StudyProcess

default_estimator = StudyProcess
