//! The man pages and the completions. `packaging/check.sh` gives them to man and to the shells.

use crate::bench::Bench;

#[test]
fn every_command_has_a_man_page_with_its_options() {
    let bench = Bench::new();
    bench.run("downrange man share/man1");
    let page = |name: &str| bench.lines(&format!("share/man1/{name}.1")).join("\n");
    let help = bench.run("downrange --help").text();
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.strip_prefix("  ")?.split(' ').next());
    let names = Vec::from_iter(names.filter(|name| !["", "help"].contains(name)));
    assert!(names.contains(&"rx") && names.contains(&"man"), "{help}");
    for name in names {
        assert!(page("downrange").contains(&format!("downrange\\-{name}(1)")), "{name}");
        assert!(
            page(&format!("downrange-{name}")).contains(&format!("downrange {name}")),
            "{name}"
        );
    }
    assert!(page("downrange-archive-export").contains("\\-\\-no\\-salvaged"));

    bench.write("file", "");
    bench.refuse("downrange man file/man1", 1, "cannot create file/man1");
}

#[test]
fn completions_know_the_options() {
    let bench = Bench::new();
    for shell in ["bash", "zsh", "fish"] {
        let script = bench.run(&format!("downrange completions {shell}")).text();
        assert!(script.contains("keep-damaged") && script.contains("no-salvaged"), "{shell}");
    }
    bench.refuse("downrange completions csh", 2, "bash");
}
