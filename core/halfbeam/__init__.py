from halfbeam.aim import Aim
