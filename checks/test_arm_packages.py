"""The ARM packages, unpacked and run under qemu-user."""

import re
from subprocess import check_call, check_output

import pytest

import installed
from gateway import BINARY, CHECKS, program


def unpacked(architecture, folder):
    check_call(["dpkg-deb", "--extract", installed.package(architecture), folder])
    return folder / "usr/bin/packgate"


def emulator(processor, system, compiler, folder):
    """A command prefix that runs a program on `processor`, with the libraries of `system`."""
    shim = folder / "old_termios.so"
    check_call([*compiler.split(), "-shared", "-fPIC", "-nostdlib", "-o", shim, CHECKS / "old_termios.c"])
    qemu = program(f"qemu-{system.split('-')[0]}")
    return [qemu, "-cpu", processor, "-L", f"/usr/{system}", "-E", f"LD_PRELOAD={shim}"]


@pytest.mark.parametrize("architecture", ["arm64", "armhf"])
def test_it_needs_only_what_debian_12_has(architecture):
    depends = check_output(["dpkg-deb", "--field", installed.package(architecture), "Depends"], text=True)
    assert re.fullmatch(r"adduser, procps, libc6 \(>= 2\.3[0-6]\), libgcc-s1 \(>= [\d.]+\)\n", depends)


@pytest.mark.parametrize(
    ("architecture", "processor", "system"),
    [("arm64", "cortex-a53", "aarch64-linux-gnu"), ("armhf", "cortex-a7", "arm-linux-gnueabihf")],
)
def test_the_demo_runs(architecture, processor, system, tmp_path):
    qemu = emulator(processor, system, f"{system}-gcc", tmp_path)
    installed.assert_demo_works(*qemu, unpacked(architecture, tmp_path))


def test_armhf_polls_a_bank_on_the_processor_of_a_pi_zero(tmp_path):
    binary, loader = unpacked("armhf", tmp_path), b"ld-linux-armhf.so.3"
    attributes = check_output(["readelf", "--arch-specific", binary], text=True)
    assert "Tag_CPU_arch: v6\n" in attributes
    assert "Tag_ABI_VFP_args: VFP registers" in attributes

    # Debian's armhf libraries need ARMv7, so armel's stand in for Raspberry Pi OS's. Their libm takes floats in other
    # registers, which would spoil the simulator: that runs natively.
    binary.write_bytes(binary.read_bytes().replace(loader, b"ld-linux.so.3".ljust(len(loader), b"\0")))
    qemu = emulator(
        "arm1176", "arm-linux-gnueabi", "arm-linux-gnueabihf-gcc -march=armv6 -marm -mfloat-abi=soft", tmp_path
    )
    with installed.sample_site(BINARY) as (text, gateway):
        (tmp_path / "site.toml").write_text(text.replace("/var/lib/packgate/", ""))
        with installed.running(*qemu, binary, "run", "--config", tmp_path / "site.toml"):
            installed.assert_serves_a_bank(gateway)
