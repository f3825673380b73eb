//! File descriptors that other processes see: shared memory and sockets.

use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{self, MemfdFlags};
use rustix::net::{self, AddressFamily, SocketAddrUnix};

/// A file of `size` zeroes that lives in memory and has no path.
pub fn in_memory(size: u64) -> io::Result<OwnedFd> {
    let file: OwnedFd = fs::memfd_create("tilepipe", MemfdFlags::CLOEXEC)?;
    fs::ftruncate(&file, size)?;
    Ok(file)
}

pub fn size(file: BorrowedFd) -> io::Result<u64> {
    Ok(fs::fstat(file)?.st_size as u64)
}

/// Whether a read would not block, or the file has failed. It does not wait.
pub fn is_ready(file: BorrowedFd) -> bool {
    poll(&mut [PollFd::new(&file, PollFlags::IN)], Some(&Timespec::default())).is_ok_and(|ready| ready != 0)
}

/// Whether file descriptors can be sent through a socket.
pub fn is_local_socket(socket: BorrowedFd) -> bool {
    net::getsockname(socket).is_ok_and(|address| address.address_family() == AddressFamily::UNIX)
}

/// The address at which a socket's other end listens, if it has one. A path and the same name in the abstract
/// namespace give the same bytes, since a server listens at both.
pub fn peer_address(socket: BorrowedFd) -> Option<Vec<u8>> {
    let peer: net::SocketAddrAny = net::getpeername(socket).ok()??;
    if let Ok(local) = SocketAddrUnix::try_from(peer.clone()) {
        return local.path_bytes().or(local.abstract_name()).map(Vec::from);
    }
    std::net::SocketAddr::try_from(peer).ok().map(|remote| remote.to_string().into_bytes())
}
