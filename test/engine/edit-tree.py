"""Edits and describes a tree for the property tests. It shares no code with the engine that they check.

usage: edit-tree.py FOLDER < EDITS
Applies the edits, a JSON list, and prints the tree as JSON. Strings are bytes, one character each.
"""
import errno, fcntl, hashlib, json, os, random, stat, struct, sys

TOP = sys.argv[1]
GET_FLAGS, SET_FLAGS, FLAGS, SEALS = 0x80086601, 0x40086602, 0xF0, 0x30
# A random edit may ask for what the kernel forbids, such as a write to an immutable file or a name twice.
REFUSALS = {errno.EEXIST, errno.EPERM, errno.EISDIR, errno.ENOTDIR, errno.ENOTEMPTY, errno.EINVAL}


def raw(text):
    return text.encode('latin1')


def enter(folder):
    """Goes one name at a time, since the whole path may be longer than PATH_MAX."""
    os.chdir(TOP)
    for name in folder:
        os.chdir(name)


def reach(path):
    enter(path[:-1])
    return path[-1] if path else b'.'


def walk(top=()):
    found = []

    def visit(path, name):
        facts = os.lstat(name)
        found.append((path, facts))
        if stat.S_ISDIR(facts.st_mode):
            os.chdir(name)
            for inner in sorted(os.listdir(b'.')):
                visit(path + (inner,), inner)
            os.chdir('..')

    visit(top, reach(top))
    return found


def pick(number, fits=lambda mode: True):
    paths = [path for path, facts in walk() if fits(facts.st_mode)]
    if not paths:
        raise OSError(errno.EINVAL, 'nothing fits')
    return paths[number % len(paths)]


def has_flags(mode):
    return stat.S_ISREG(mode) or stat.S_ISDIR(mode)


def ioctl(name, request, value=0):
    descriptor = os.open(name, os.O_RDONLY)
    try:
        return struct.unpack('I', fcntl.ioctl(descriptor, request, struct.pack('I', value)))[0]
    finally:
        os.close(descriptor)


def write(name, mode, stretches):
    with open(name, mode) as file:
        for stretch in stretches:
            length, seed = stretch['length'], stretch['seed']
            file.seek(stretch['gap'], os.SEEK_CUR)
            unit = random.Random(seed).randbytes(min(length, stretch['period']))
            file.write((unit * (length // max(len(unit), 1) + 1))[:length])


class Edits:
    def file(at, name, stretches):
        enter(pick(at, stat.S_ISDIR))
        write(raw(name), 'xb', stretches)

    def folders(at, name, depth):
        enter(pick(at, stat.S_ISDIR))
        for _ in range(depth):
            os.mkdir(raw(name))
            os.chdir(raw(name))

    def symlink(at, name, target):
        enter(pick(at, stat.S_ISDIR))
        os.symlink(raw(target), raw(name))

    def special(at, name, type, major, minor):
        enter(pick(at, stat.S_ISDIR))
        os.mknod(raw(name), type | 0o644, os.makedev(major, minor))

    def link(at, to, name):
        Edits.rename(at, to, name, lambda mode: not stat.S_ISDIR(mode), os.link, follow_symlinks=False)

    def rename(at, to, name, fits=lambda mode: True, call=os.rename, **options):
        path, folder = pick(at, fits), pick(to, stat.S_ISDIR)
        if path:
            old = reach(path)
            outer = os.open('.', os.O_RDONLY)
            enter(folder)
            call(old, raw(name), src_dir_fd=outer, dst_dir_fd=os.open('.', os.O_RDONLY), **options)

    def remove(at):
        top = pick(at)
        for path, facts in reversed(walk(top) if top else []):
            (os.rmdir if stat.S_ISDIR(facts.st_mode) else os.unlink)(reach(path))

    def overwrite(at, stretches):
        write(reach(pick(at, stat.S_ISREG)), 'r+b', stretches)

    def resize(at, size):
        os.truncate(reach(pick(at, stat.S_ISREG)), size)

    def tamper(at):
        """Changes a byte, and puts the time back."""
        name = reach(pick(at, stat.S_ISREG))
        before = os.lstat(name)
        with open(name, 'r+b') as file:
            first = file.read(1)
            file.seek(0)
            file.write(bytes(byte ^ 1 for byte in first))
        os.utime(name, ns=(0, before.st_mtime_ns))

    def mode(at, mode):
        os.chmod(reach(pick(at, lambda mode: not stat.S_ISLNK(mode))), mode)

    def owner(at, uid, gid):
        os.lchown(reach(pick(at)), uid, gid)

    def time(at, ns):
        os.utime(reach(pick(at)), ns=(0, int(ns)), follow_symlinks=False)

    def attribute(at, name, value):
        fits = {'system.posix_acl_default': stat.S_ISDIR}.get(name, has_flags)
        path = pick(at) if name.startswith('trusted.') else pick(at, fits)
        os.setxattr(reach(path), raw(name), raw(value), follow_symlinks=False)

    def unattribute(at):
        name = reach(pick(at))
        for attribute in os.listxattr(name, follow_symlinks=False):
            os.removexattr(name, attribute, follow_symlinks=False)

    def flags(at, flags):
        path = pick(at, has_flags)
        # A sealed top would refuse most later edits.
        wanted = flags if path else flags & ~SEALS
        ioctl(reach(path), SET_FLAGS, ioctl(reach(path), GET_FLAGS) & ~FLAGS | wanted)


def data_of(name, size):
    """Where each stretch between holes lies, and its hash."""
    with open(name, 'rb', buffering=0) as file:
        end = 0
        while end < size:
            try:
                start = os.lseek(file.fileno(), end, os.SEEK_DATA)
            except OSError:
                return
            end = os.lseek(file.fileno(), start, os.SEEK_HOLE)
            yield start, end, hashlib.sha256(os.pread(file.fileno(), end - start, start)).hexdigest()


def describe():
    first_names = {}
    for path, facts in walk():
        name, mode, shown = reach(path), facts.st_mode, b'/'.join(path).decode('latin1')
        attributes = sorted(os.fsencode(each) for each in os.listxattr(name, follow_symlinks=False))
        yield {
            'path': shown,
            'mode': oct(mode),
            'owner': [facts.st_uid, facts.st_gid],
            'time': str(facts.st_mtime_ns),
            'device': str(facts.st_rdev),
            'sameInodeAs': first_names.setdefault(facts.st_ino, shown),
            'attributes': {
                each.decode('latin1'): os.getxattr(name, each, follow_symlinks=False).hex()
                for each in attributes
            },
            'flags': ioctl(name, GET_FLAGS) & FLAGS if has_flags(mode) else 0,
            'target': os.readlink(name).decode('latin1') if stat.S_ISLNK(mode) else None,
            'size': facts.st_size if stat.S_ISREG(mode) else None,
            'data': list(data_of(name, facts.st_size)) if stat.S_ISREG(mode) else None,
        }


for edit in json.loads(sys.stdin.buffer.read()):
    try:
        getattr(Edits, edit.pop('kind'))(**edit)
    except OSError as error:
        if error.errno not in REFUSALS:
            raise
print(json.dumps(list(describe())))
