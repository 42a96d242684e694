//! Devices that fail, and systems that refuse.

use super::pulseaudio;
use crate::rig::*;

/// Hundredths of a second, over all threads.
fn processor_time(server: &Server<'_>) -> u64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", server.process.child.id())).unwrap();
    stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum()
}

fn realtime_threads(server: &Server<'_>) -> usize {
    server.folder.run(&format!("ps -L -o cls= -p {}", server.process.child.id())).ok().matches("FF").count()
}

#[test]
fn a_device_that_errors_in_a_loop_is_left_idle_and_then_reopened() {
    let folder = with_sines();
    folder.write(".asoundrc", "pcm.!default { type pulse }");
    let mut pulse = pulseaudio(&folder);
    let mut server = Server::with_audio(&folder, "alsa", "sines.json");
    let mut client = server.connect();
    client.wait_for_frames(SECOND / 10);
    // From now on, ALSA's plug-in fails every call.
    pulse.process.stop("KILL");
    wait_until("the fall back to null", || client.status("backend") == "null");
    assert!(client.status("lost_device").as_str().unwrap().starts_with("alsa"));
    let before = processor_time(&server);
    std::thread::sleep(std::time::Duration::from_millis(2500));
    assert!(processor_time(&server) - before < 50, "a failing device keeps the processor busy");

    let _pulse = pulseaudio(&folder);
    wait_until("the return", || client.status("backend") == "alsa");
    client.wait_for_frames(SECOND / 10);
    let printed = server.process.stop("TERM").stderr;
    assert_eq!((printed.matches("was lost").count(), printed.matches("device is back").count()), (1, 1), "{printed}");
}

#[test]
fn an_xrun_does_not_lose_the_device() {
    let folder = with_sines();
    folder.write(".asoundrc", "pcm.!default { type pulse }");
    let _pulse = pulseaudio(&folder);
    let mut server = Server::with_audio(&folder, "alsa", "sines.json");
    let mut client = server.connect();
    wait_until("some xruns", || {
        client.wait_for_frames(SECOND / 10);
        server.process.signal("STOP");
        std::thread::sleep(std::time::Duration::from_millis(50));
        server.process.signal("CONT");
        client.status("xruns").as_u64().unwrap() >= 8
    });
    client.wait_for_frames(SECOND / 4);
    let printed = server.process.stop("TERM").stderr;
    assert!(!printed.contains("was lost"), "{printed}");
}

#[test]
fn a_refused_priority_is_explained() {
    let folder = Folder::new();
    let _pulse = pulseaudio(&folder);
    let unprivileged =
        "ulimit -r 0; [ $(id -u) = 0 ] && drop_privileges='setpriv --bounding-set=-sys_nice'; exec $drop_privileges";
    let mut server = Server::through_shell(&folder, unprivileged, "--audio pulseaudio");
    assert!(server.connect().status("realtime") == false && realtime_threads(&server) == 0);
    assert!(server.process.stop("TERM").stderr.contains("@audio - rtprio 95"));
}

#[test]
fn the_audio_thread_has_real_time_priority_where_that_is_allowed_and_its_times_are_reported() {
    let folder = Folder::new();
    let is_allowed = folder.run("chrt --fifo 1 true").status == Some(0);
    let server = Server::start(&folder, "--buffer 480");
    let mut client = server.connect();
    client.wait_for_frames(SECOND / 10);
    assert!(client.status("realtime") == is_allowed && (realtime_threads(&server) > 0) == is_allowed);
    let status = client.call("server.status", serde_json::json!({}));
    let [latency, worst, percentile] =
        ["latency", "worst_block", "load_p999"].map(|field| status[field].as_f64().unwrap());
    // Of fewer than a thousand callbacks, the percentile is the worst, give or take a bin and the rounding.
    assert!(
        latency == 0.01 && worst > 0.0 && (percentile - worst / latency).abs() < 0.012 * percentile + 2e-4,
        "{status}"
    );
}

#[test]
fn it_starts_where_libjack_cannot_be_loaded() {
    let folder = Folder::new();
    folder.write("libraries/libjack.so.0", "");
    let hidden = "export LD_LIBRARY_PATH=$PWD/libraries; exec";
    assert_eq!(Server::through_shell(&folder, hidden, "").connect().status("backend"), "null");
}
