//! libpq's password file: lines of `HOST:PORT:DATABASE:USER:PASSWORD`, where `*` matches anything.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use super::address::{Address, Server, Terms};

/// The most bytes in the file.
const MAX_SIZE: u64 = 1 << 20;

impl Address {
    /// The password that its first server would be given, or why there is none.
    pub fn first_password(&self) -> Result<String, String> {
        password(&self.0, &self.0.servers[0])
    }
}

/// The password for `server`, or why there is none. That matters only if the server asks for one.
pub(super) fn password(terms: &Terms, server: &Server) -> Result<String, String> {
    if let Some(password) = &terms.password {
        return Ok(password.clone());
    }
    let path = terms.passfile.as_ref().ok_or("set PGPASSWORD, or put it in ~/.pgpass")?;
    let name = path.display();
    let unreadable = |cause| format!("cannot read {name}: {cause}");
    let facts = fs::metadata(path).map_err(unreadable)?;
    if !facts.is_file() || facts.len() > MAX_SIZE {
        return Err(format!(
            "{name} is not used, as it is no plain file of at most {MAX_SIZE} bytes"
        ));
    } else if facts.permissions().mode() & 0o007 != 0 {
        return Err(format!("{name} is open to all users, and is not used; chmod 600 it"));
    }
    // A line in another encoding spoils no other.
    let lines = fs::read(path).map_err(unreadable)?;
    let lines = String::from_utf8_lossy(&lines);
    let (port, Terms { database, user, .. }) = (server.port.to_string(), terms);
    let mut hosts = [Some(server.host.as_str()), server.alias()].into_iter().flatten();
    hosts
        .find_map(|host| find(&lines, [host, &port, database, user]))
        .ok_or_else(|| format!("{name} has no line {server}:{database}:{user}:PASSWORD"))
}

fn find(lines: &str, wanted: [&str; 4]) -> Option<String> {
    lines.lines().filter(|line| !line.starts_with('#')).find_map(|mut line| {
        for wanted in wanted {
            line = match line.strip_prefix("*:") {
                Some(rest) => rest,
                None => Some(field(line)).filter(|(field, _)| field == wanted)?.1?,
            };
        }
        Some(field(line).0)
    })
}

/// The first field, unescaped, and what follows its colon if it has one.
fn field(line: &str) -> (String, Option<&str>) {
    let (mut field, mut rest) = (String::new(), line.chars());
    while let Some(character) = rest.next() {
        match character {
            ':' => return (field, Some(rest.as_str())),
            '\\' => field.push(rest.next().unwrap_or('\\')),
            _ => field.push(character),
        }
    }
    (field, None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_file_may_be_in_any_encoding_but_not_of_any_size_or_kind() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let password = |path: &std::path::Path| {
            let address = Address::parse(&format!("postgres://u@db/d?passfile={}", path.display()));
            let mut terms = std::sync::Arc::into_inner(address.unwrap().0).unwrap();
            terms.password = None;
            password(&terms, &terms.servers[0])
        };
        fs::write(&file, b"# Z\xfcrich\n*:*:*:*:word\n").unwrap();
        file.as_file().set_len(MAX_SIZE).unwrap();
        assert_eq!(password(file.path()).unwrap(), "word");
        file.as_file().set_len(MAX_SIZE + 1).unwrap();
        assert!(password(file.path()).unwrap_err().contains("at most 1048576 bytes"));
        let pipe = tempfile::tempdir().unwrap();
        nix::unistd::mkfifo(&pipe.path().join("pipe"), nix::sys::stat::Mode::S_IRWXU).unwrap();
        assert!(password(&pipe.path().join("pipe")).unwrap_err().contains("no plain file"));
    }

    #[test]
    fn the_first_line_that_matches_gives_the_password() {
        let lines =
            "#db:*:*:*:no\ndb:1:d:u\ndb:2:*:u:two\r\n\\:\\:1:*:*:*:a\\:b\\\\\n*:*:d:u:any\n";
        assert_eq!(find(lines, ["db", "2", "d", "u"]).unwrap(), "two");
        assert_eq!(find(lines, ["db", "1", "d", "u"]).unwrap(), "any");
        assert_eq!(find(lines, ["::1", "1", "d", "u"]).unwrap(), "a:b\\");
        assert_eq!(find(lines, ["#db", "1", "d", "v"]), None);
    }
}
