//! A library for `LD_PRELOAD`, with which the system behaves as on some clusters.
//!
//! | variable | effect |
//! |---|---|
//! | `CALLS=FILE` | Each sync, close, rename and removal within the working folder is noted there. |
//! | `LOSE=CALL:TEXT` | `sync` or `close` of a written file that holds the text empties it, and reports a full disk. |
//! | `NO_THREADS` | MPI grants no threads. |

use std::ffi::{CStr, c_char, c_int, c_void};
use std::io::Write;
use std::path::Path;
use std::{env, fs};

unsafe extern "C" {
    fn dlsym(handle: isize, name: *const c_char) -> *const c_void;
    fn fcntl(file: c_int, command: c_int, ...) -> c_int;
    fn __errno_location() -> *mut c_int;
}

const RTLD_NEXT: isize = -1;
const F_GETFL: c_int = 3;
const O_WRONLY: c_int = 1;
const ENOSPC: c_int = 28;

/// Defines a function of the system anew, as a body that may call the true one as `$next`.
macro_rules! wrap {
    ($name:ident($($argument:ident: $kind:ty),*), |$next:ident| $body:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $kind),*) -> c_int {
            unsafe {
                let found = dlsym(RTLD_NEXT, concat!(stringify!($name), "\0").as_ptr().cast());
                let $next = || std::mem::transmute::<_, extern "C" fn($($kind),*) -> c_int>(found)($($argument),*);
                $body
            }
        }
    };
}

wrap!(close(file: c_int), |next| on_file("close", file, fcntl(file, F_GETFL) & O_WRONLY != 0, next));
wrap!(fsync(file: c_int), |next| on_file("sync", file, true, next));
wrap!(fdatasync(file: c_int), |next| on_file("sync", file, true, next));
wrap!(rename(from: *const c_char, to: *const c_char), |next| on_names("rename", &[from, to], next));
wrap!(unlink(path: *const c_char), |next| on_names("remove", &[path], next));
wrap!(MPI_Init_thread(count: *mut c_int, words: *mut c_void, wanted: c_int, granted: *mut c_int), |next| {
    let status = next();
    if env::var_os("NO_THREADS").is_some() {
        *granted = 0;
    }
    status
});

fn on_file(call: &str, file: c_int, matters: bool, next: impl Fn() -> c_int) -> c_int {
    let path = fs::read_link(format!("/proc/self/fd/{file}")).unwrap_or_default();
    let path = path.strip_prefix(env::current_dir().unwrap()).ok().filter(|path| matters && !is_log(path));
    let Some(path) = path else { return next() };
    note(&format!("{call} {}", path.display()));
    let lose = env::var("LOSE").unwrap_or_default();
    let holds = |text: &str| String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).contains(text);
    let (is_lost, status) = (lose.split_once(':').is_some_and(|(on, text)| on == call && holds(text)), next());
    if !is_lost {
        return status;
    }
    fs::write(path, "").unwrap();
    unsafe { *__errno_location() = ENOSPC };
    -1
}

unsafe fn on_names(call: &str, names: &[*const c_char], next: impl Fn() -> c_int) -> c_int {
    let names: Vec<_> = names.iter().map(|&name| unsafe { CStr::from_ptr(name) }.to_string_lossy()).collect();
    note(&format!("{call} {}", names.join(" ")));
    next()
}

fn is_log(path: &Path) -> bool {
    env::var_os("CALLS").is_some_and(|log| path == log)
}

fn note(line: &str) {
    if let Some(log) = env::var_os("CALLS") {
        let mut log = fs::File::options().append(true).create(true).open(log).unwrap();
        log.write_all(format!("{line}\n").as_bytes()).unwrap();
    }
}
