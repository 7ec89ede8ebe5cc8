"""Where the makers of the eID and the UZI card install their PKCS #11 modules."""

import os
import sys
import sysconfig
from pathlib import Path


def installed_modules() -> list[Path]:
    if sys.platform == "win32":
        folders = [Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32")]
        names = ["beidpkcs11.dll", "aetpkss1.dll"]
    elif sys.platform == "darwin":
        folders = [Path("/Library/Belgium Identity Card/Pkcs11"), Path("/usr/local/lib")]
        names = ["libbeidpkcs11.dylib", "libaetpkss.dylib"]
    else:
        multiarch = f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}"
        own = filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(":"))
        usual = (multiarch, f"{multiarch}/pkcs11", "/usr/lib64", "/usr/lib", "/usr/local/lib")
        folders = [Path(folder) for folder in (*own, *usual)]
        names = ["libbeidpkcs11.so.0", "libbeidpkcs11.so", "libaetpkss.so"]
    paths = (folder / name for name in names for folder in folders)
    return list(dict.fromkeys(path.resolve() for path in paths if os.access(path, os.R_OK)))
