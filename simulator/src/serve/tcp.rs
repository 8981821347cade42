//! A print server's raw port.

use std::io;
use std::net::{Shutdown, SocketAddr, ToSocketAddrs};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use socket2::{Domain, Socket, Type};

use super::panel::Shop;
use super::{Port, give_replies, take_input};
use crate::{Fault, Printer};

/// The kernel's receive buffer. Linux doubles what it is asked for.
pub(super) const KERNEL_BUFFER: usize = 4096;

/// Segments must be small beside that buffer, or its window would reopen only on a timer.
const SEGMENT: u32 = 536;

const BACKLOG: i32 = 16;

pub(super) struct Tcp {
    /// It keeps its port even while it is not `listening`.
    listener: Socket,
    listening: bool,
    host: Option<Socket>,
    /// The host has half-closed.
    ended: bool,
}

impl Tcp {
    pub fn bind(address: &str) -> io::Result<(Self, SocketAddr)> {
        let nowhere = || io::Error::other("it has no address");
        let bound = |address: SocketAddr| {
            let socket =
                Socket::new(Domain::for_address(address), Type::STREAM.nonblocking(), None)?;
            socket.set_reuse_address(true)?;
            socket.bind(&address.into())?;
            io::Result::Ok(socket)
        };
        // A port that the kernel chose is given up when listening stops; one asked for is kept.
        let scout = bound(address.to_socket_addrs()?.next().ok_or_else(nowhere)?)?;
        let address = scout.local_addr()?.as_socket().ok_or_else(nowhere)?;
        let listener = bound(address)?;
        listener.set_recv_buffer_size(KERNEL_BUFFER / 2)?;
        listener.set_tcp_mss(SEGMENT)?;
        listener.set_tcp_nodelay(true)?;
        listener.listen(BACKLOG)?;
        Ok((Self { listener, listening: true, host: None, ended: false }, address))
    }

    /// Resets a link that the printer has dropped, and refuses new ones while it cannot be reached.
    fn follow(&mut self, printer: &Printer) -> io::Result<()> {
        match (self.listening, printer.is_reachable()) {
            (true, false) => self.listener.shutdown(Shutdown::Read)?,
            (false, true) => self.listener.listen(BACKLOG)?,
            _ => {}
        }
        self.listening = printer.is_reachable();
        self.host.take_if(|_| !printer.is_linked());
        Ok(())
    }

    fn accept(&mut self, shop: &mut Shop) -> io::Result<()> {
        // A caller that has given up already is no failure of ours.
        let Ok((host, _)) = self.listener.accept() else { return Ok(()) };
        host.set_nonblocking(true)?;
        // Any end but the clean one, this process's death included, must reach the host as a reset.
        host.set_linger(Some(Duration::ZERO))?;
        shop.printer.connect(shop.printer.now());
        (self.host, self.ended) = (Some(host), false);
        Ok(())
    }
}

impl Port for Tcp {
    fn serve(&mut self, shop: &mut Shop) -> io::Result<()> {
        self.follow(&shop.printer)?;
        if self.host.is_none() && self.listening {
            self.accept(shop)?;
        }
        let Some(host) = &self.host else { return Ok(()) };
        if !self.ended && shop.printer.room() > 0 {
            match take_input(host, shop.printer.room(), shop) {
                Ok(count) => self.ended = count == Some(0),
                Err(_) => shop.printer.disconnect(shop.printer.now()),
            }
        }
        give_replies(host, shop)?;
        let printer = &shop.printer;
        if self.ended
            && printer.is_linked()
            && printer.is_idle()
            && printer.fault() != Some(Fault::Jam)
        {
            shop.publish()?;
            host.set_linger(None)?;
            shop.printer.disconnect(shop.printer.now());
        }
        self.follow(&shop.printer)
    }

    fn input(&self, printer: &Printer) -> Option<BorrowedFd<'_>> {
        match &self.host {
            Some(host) => (!self.ended && printer.room() > 0).then(|| host.as_fd()),
            None => self.listening.then(|| self.listener.as_fd()),
        }
    }
}
