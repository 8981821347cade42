//! The manager's limits. Past one of them a request is refused, and nothing else is harmed.

/// The most bytes in a request, apart from the contents of files.
pub const MAX_REQUEST: usize = 1 << 20;
/// The most bytes in a job's files, unless the manager is told otherwise.
pub const MAX_JOB_BYTES: u64 = 4 << 30;
/// The most connections of one user at a time.
pub const MAX_USER_CONNECTIONS: usize = 256;
/// The most connections at a time of all users but operators, who can thus always get in.
pub const MAX_CONNECTIONS: usize = 1024;
/// The most characters in the name of a queue, form, stock, characteristic or device.
pub const MAX_NAME: usize = 31;
/// The most jobs in one listing.
pub const MAX_LISTED: usize = 5000;
/// How many ended jobs stay on record.
pub const MAX_HISTORY: u64 = 100_000;

/// The most bytes in a line of the LPD protocol.
pub const MAX_LPD_LINE: usize = 1024;
/// The most bytes in an LPD control file.
pub const MAX_LPD_CONTROL: u64 = 256 * 1024;
/// The most LPD clients that are served at a time. Others wait.
pub const MAX_LPD_CONNECTIONS: usize = 128;
/// The most of those that come from one host.
pub const MAX_LPD_HOST_CONNECTIONS: usize = 32;
/// An LPD client must send this many bytes of a file in the time that it has for a line.
pub const LPD_PIECE: u64 = 4096;

/// A feed's job ends with the line that takes it past this many bytes, or at twice as many.
pub const MAX_FEED_JOB: u64 = 1 << 30;
/// How many bytes of a line a feed compares with its pattern.
pub const MAX_FEED_LINE: usize = 1024;
