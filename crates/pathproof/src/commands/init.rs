//! `init`: a key, a starting configuration, and the block that the other site needs.

use std::fs::{self, File};
use std::io::Write;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use nix::unistd::{Uid, User, gethostname};
use pathproof_appliance::http::DEFAULT_ADDRESS;
use pathproof_appliance::units::Prefix;
use pathproof_appliance::{DEFAULT_LISTEN, Name};
use pathproof_link::SiteKey;
use toml::Value;

use super::exit::Status;
use crate::output;

/// Where the package's service looks, who it runs as, and where it may write.
const SERVICE_FOLDER: &str = "/etc/pathproof";
const SERVICE_USER: &str = "pathproof";
const SERVICE_LOG: &str = "/var/lib/pathproof/verdicts.jsonl";

#[derive(clap::Args)]
pub struct Args {
    /// Where to write site.toml and site.key
    #[arg(default_value = SERVICE_FOLDER)]
    folder: PathBuf,
    /// The port that sees the traffic: a kernel interface, a PCI address or a DPDK vdev
    #[arg(long)]
    device: Option<String>,
    /// Put the site in line, with this port toward the path
    #[arg(long, value_name = "DEVICE")]
    forward_to: Option<String>,
    /// The address at which the other site reaches this one
    #[arg(long, value_name = "IP")]
    address: Option<IpAddr>,
    /// The prefixes behind this site. May repeat
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    local: Vec<Prefix>,
    /// The prefixes behind the other site. May repeat
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    remote: Vec<Prefix>,
    /// What the other site calls its path to this one [default: to-HOSTNAME]
    #[arg(long)]
    name: Option<Name>,
    /// Print a JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<Status> {
    let [file, key_file] = ["site.toml", "site.key"].map(|name| args.folder.join(name));
    ensure!(
        !file.exists(),
        "{} exists, and is never overwritten; remove it to start again with the same key",
        file.display()
    );
    let unwritable = |name: &Path| {
        let name = name.display();
        format!("cannot write {name}; use sudo, or name another folder")
    };
    fs::create_dir_all(&args.folder).with_context(|| unwritable(&args.folder))?;
    let service = User::from_name(SERVICE_USER).ok().flatten();
    let service =
        service.filter(|_| args.folder == Path::new(SERVICE_FOLDER) && Uid::effective().is_root());

    let key = match key_file.exists() {
        true => SiteKey::load(&key_file)?,
        false => SiteKey::create(&key_file)?,
    };
    let log = service.as_ref().map_or("verdicts.jsonl", |_| SERVICE_LOG);
    let written = File::create_new(&file)
        .and_then(|mut new| new.write_all(configuration(args, log).as_bytes()));
    written.with_context(|| unwritable(&file))?;
    if let Some(user) = service {
        // The group lets the service read its configuration under any umask that hides it only from others.
        for (name, owner) in [(&key_file, Some(user.uid.as_raw())), (&file, None)] {
            std::os::unix::fs::chown(name, owner, Some(user.gid.as_raw()))
                .with_context(|| unwritable(name))?;
        }
    }

    let block = block(args, &key);
    output::tell(format_args!(
        "Wrote {}, with its key in {}.\nAdd this block to the other site's file, and its block to ours.",
        file.display(),
        key_file.display()
    ));
    let lacks_prefixes = args.local.is_empty() || args.remote.is_empty();
    if args.device.is_none() || args.address.is_none() || lacks_prefixes {
        output::tell("Then fill in each <blank>, which `pathproof check` points out.");
    }
    match args.json {
        true => output::print_json(&serde_json::json!({
            "config": file.to_string_lossy(),
            "public_key": key.public_key(),
            "block": block,
        }))?,
        false => output::print(format_args!("\n{block}"))?,
    }
    Ok(Status::Well)
}

fn configuration(args: &Args, log: &str) -> String {
    let mut listen = DEFAULT_LISTEN;
    if args.address.is_some_and(|address| address.is_ipv6()) {
        listen.set_ip(std::net::Ipv6Addr::UNSPECIFIED.into());
    }
    let blank = "<the port that sees the traffic>";
    let device = Value::from(args.device.as_deref().unwrap_or(blank));
    let forward_to = (args.forward_to.as_deref()).map_or(String::new(), |port| {
        format!("forward_to = {}\n", Value::from(port))
    });
    format!(
        "version = 1
key_file = \"site.key\"
listen = \"{listen}\"       # the peer link, over UDP
metrics = \"{DEFAULT_ADDRESS}\"    # /metrics and the status page, without authentication

[verdict_log]
file = \"{log}\"

[top]                         # heavy hitters

[[port]]
device = {device}
{forward_to}
# The block that `pathproof init` printed at each other site goes below.
"
    )
}

/// The path as the other site sees it, so `local` and `remote` are swapped.
fn block(args: &Args, key: &SiteKey) -> String {
    let by_host = || format!("to-{}", gethostname().unwrap_or_default().to_string_lossy());
    let name = Value::from(args.name.clone().map_or_else(by_host, |name| name.0));
    let port = DEFAULT_LISTEN.port();
    let peer = (args.address).map_or(format!("<the peer's address>:{port}"), |ip| {
        SocketAddr::new(ip, port).to_string()
    });
    let list = |prefixes: &[Prefix], blank: &str| match prefixes {
        [] => Value::from(vec![blank]),
        _ => Value::from(Vec::from_iter(prefixes.iter().map(|net| net.0.to_string()))),
    };
    format!(
        "[[path]]\nname = {name}\npeer = \"{peer}\"\npeer_key = \"{}\"\nlocal = {}\nremote = {}",
        key.public_key(),
        list(&args.remote, "<the prefixes behind this site>"),
        list(&args.local, "<the prefixes behind the peer>"),
    )
}
