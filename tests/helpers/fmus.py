"""FMUs of the example's WaveBot, built by PythonFMU (FMI 2) and pythonfmu3 (FMI 3), and spoilt copies of them."""

import shutil
import subprocess
import sys
import zipfile

import numpy as np
from support import ROOT

WAVE_STEP_S = 0.01

# The linear WaveBot, on a table of wave force.
_HULL = f"""
import os

import numpy as np
from plant import WaveBot


class Hull(WaveBot):
    def __init__(self):
        super().__init__(None, drag=0.0)
        self.table = np.load(os.path.join(os.path.dirname(__file__), "waves.npy"))
        self.reset()

    def wave_force(self, t):
        return self.table[round(t / {WAVE_STEP_S})]  # past its end, this raises

    def moved(self, force, step_s):
        self.period_s = step_s
        return self.step([force])
"""

_FMI2 = """
from hull import Hull
from pythonfmu import Fmi2Causality, Fmi2Slave, Real


class Two(Fmi2Slave):
    def __init__(self, **keywords):
        super().__init__(**keywords)
        self.hull, self.force, self.position, self.velocity = Hull(), 0.0, 0.0, 0.0
        self.register_variable(Real("force", causality=Fmi2Causality.input))
        self.register_variable(Real("position", causality=Fmi2Causality.output))
        self.register_variable(Real("velocity", causality=Fmi2Causality.output))

    def do_step(self, t, step_s):
        assert abs(t - self.hull.t) < 1e-9
        self.position, self.velocity = self.hull.moved(self.force, step_s)
        return True
"""

# With names and units of its own: kN and mm.
_FMI3 = """
from hull import Hull
from pythonfmu3 import Float64, Fmi3Causality, Fmi3Slave, Fmi3StepResult, Fmi3Variability, Unit


class Three(Fmi3Slave):
    def __init__(self, **keywords):
        super().__init__(**keywords)
        self.hull, self.time, self.pto, self.z, self.v = Hull(), 0.0, 0.0, 0.0, 0.0
        self.register_units(
            [Unit("kN", kg=1, m=1, s=-2, factor=1e3), Unit("mm", m=1, factor=1e-3), Unit("m/s", m=1, s=-1)]
        )
        smooth = {"variability": Fmi3Variability.continuous}
        self.register_variable(Float64("time", causality=Fmi3Causality.independent, **smooth))
        self.register_variable(Float64("pto", causality=Fmi3Causality.input, unit="kN", **smooth))
        self.register_variable(Float64("z", causality=Fmi3Causality.output, unit="mm", **smooth))
        self.register_variable(Float64("v", causality=Fmi3Causality.output, unit="m/s", **smooth))

    def do_step(self, t, step_s):
        if round((t + step_s) / 0.01) >= len(self.hull.table):
            return Fmi3StepResult(terminateSimulation=True)
        heave, self.v = self.hull.moved(1e3 * self.pto, step_s)
        self.z = 1e3 * heave
        return True
"""
NAMED = ":force=pto,position=z,velocity=v"


def build(folder, wave_force):
    """The FMI 2 one and the FMI 3 one, for that force at every WAVE_STEP_S."""
    np.save(folder / "waves.npy", wave_force)
    shutil.copy(ROOT / "examples" / "plant.py", folder)
    for name, text in (("hull", _HULL), ("two", _FMI2), ("three", _FMI3)):
        (folder / f"{name}.py").write_text(text)
    for tool, script in (("pythonfmu", "two.py"), ("pythonfmu3", "three.py")):
        words = ["build", "-f", script, "waves.npy", "hull.py", "plant.py"]
        subprocess.run([sys.executable, "-m", tool, *words], cwd=folder, check=True)
    return folder / "Two.fmu", folder / "Three.fmu"


def spoilt(fmu, path, old="", new=""):
    """A copy with one text replaced by another, in its description and in the names of its files."""
    with zipfile.ZipFile(fmu) as source, zipfile.ZipFile(path, "w") as copy:
        for name in source.namelist():
            content = source.read(name)
            if name == "modelDescription.xml":
                content = content.replace(old.encode(), new.encode())
            copy.writestr(name.replace(old, new), content)
    return path
