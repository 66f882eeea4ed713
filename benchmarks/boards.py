"""Builds C for a microcontroller with the files in firmware/, and runs it in an emulator."""

import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

FIRMWARE = Path(__file__).parent / "firmware"
FLAGS = "-O2 -ffunction-sections -fdata-sections -Wl,--gc-sections"
STRICT = "-std=c99 -Wall -Wextra -Werror -pedantic -Wshadow -Wvla"
ARM = "-mthumb -nostartfiles --specs=nano.specs -T cortex_m.ld"
# With -icount, each instruction takes 2^shift ns of the emulator's time, and the timer ticks
# every 40 ns. Its 24 bits then hold 20 million instructions.
QEMU = "qemu-system-arm -display none -serial none -semihosting -icount shift=5"
INSTRUCTIONS_PER_TICK = 40 / 2**5
# GCC's names, such as __addsf3 and __fixdfsi, and Arm's, such as __aeabi_fmul and __aeabi_i2d.
FLOAT_ROUTINE = re.compile(r"__[a-z]+[sd]f([sd][if])?\d?|__aeabi_(c?[fd]\w+|u?[il]2[fd])")


@dataclass(frozen=True)
class Run:
    """What a program gave, for each row."""

    answers: np.ndarray
    instructions: np.ndarray
    stack: np.ndarray
    # Bytes of the whole program, the rows included.
    flash: int
    ram: int
    # The names of all that was linked.
    symbols: frozenset[str]

    @property
    def float_routines(self):
        """Those of the compiler's library that stand in for a floating-point unit."""
        return sorted(filter(FLOAT_ROUTINE.fullmatch, self.symbols))


@dataclass(frozen=True)
class Board:
    # The prefix of the compiler's tools.
    tools: str
    flags: str
    support: str
    emulator: str
    # Debian's names for all that it needs.
    packages: str

    def is_installed(self):
        compiler = f"{self.tools}gcc"
        if not (shutil.which(compiler) and shutil.which(self.emulator.split()[0])):
            return False
        # The compiler gives a full path only for a library that it has.
        return Path(output_of([compiler, "-print-file-name=libm.a"]).strip()).is_absolute()

    def run(self, source, answer, rows, declarations="", flags=STRICT):
        """Links ``source``, compiled with ``flags``, and evaluates ``answer`` for each row x.

        Rows of int16 get answers of int32, with no float in the rest of the program.
        """
        is_whole = np.asarray(rows).dtype == np.int16
        cell, result = ("int16_t", "int32_t") if is_whole else ("float", "float")
        cells = np.asarray(rows, np.int16 if is_whole else np.float32)
        values = ", ".join(map(c_number, cells.ravel().tolist()))
        job = f"""{declarations}
            typedef {cell} cell;
            typedef {result} result;
            #define N_ROWS {len(rows)}
            #define N_COLUMNS {len(rows[0])}
            #define ANSWER(x) ({answer})
            static const cell rows[] PROGMEM = {{{values}}};
        """
        compiler = [f"{self.tools}gcc", *self.flags.split(), *FLAGS.split()]
        with tempfile.TemporaryDirectory() as folder:
            shutil.copytree(FIRMWARE, folder, dirs_exist_ok=True)
            Path(folder, "job.h").write_text(job)
            Path(folder, "model.c").write_text(source)
            output_of([*compiler, *flags.split(), "-c", "model.c"], folder)
            sources = ["main.c", self.support, "model.o"]
            output_of([*compiler, "-std=gnu99", *sources, "-lm", "-o", "job.elf"], folder)
            sizes = output_of([f"{self.tools}size", "job.elf"], folder).splitlines()[1].split()
            symbols = output_of([f"{self.tools}nm", "job.elf"], folder)
            printed = output_of([*self.emulator.split(), "job.elf"], folder)
        text, data, zeroed = map(int, sizes[:3])
        words = re.findall(r"([0-9a-f]{8}) ([0-9a-f]{8}) ([0-9a-f]{8})", printed)
        if len(words) != len(rows):
            raise RuntimeError(f"the board answered {len(words)} of {len(rows)} rows:\n{printed}")
        bits, ticks, stack = np.array([[int(w, 16) for w in line] for line in words], np.uint32).T
        answers = bits.copy().view(np.int32 if is_whole else np.float32)
        names = frozenset(line.split()[-1] for line in symbols.splitlines())
        return Run(answers, ticks * INSTRUCTIONS_PER_TICK, stack, text + data, data + zeroed, names)


def cortex_m(flags, machine):
    packages = "gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm"
    emulator = f"{QEMU} -machine {machine} -kernel"
    return Board("arm-none-eabi-", f"{ARM} {flags}", "cortex_m.c", emulator, packages)


BOARDS = {
    "Cortex-M4F": cortex_m("-mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard", "mps2-an386"),
    "Cortex-M3": cortex_m("-mcpu=cortex-m3", "mps2-an385"),
    # An M3 runs every instruction of an M0.
    "Cortex-M0": cortex_m("-mcpu=cortex-m0", "mps2-an385"),
    "ATmega328P": Board(
        "avr-",
        "-mmcu=atmega328p",
        "avr.c",
        "simavr --mcu atmega328p --freq 16000000",
        "gcc-avr avr-libc simavr",
    ),
}


def c_number(value):
    return repr(value).replace("nan", "NAN").replace("inf", "INFINITY")


def output_of(command, folder=None):
    done = subprocess.run(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout}")
    return done.stdout
