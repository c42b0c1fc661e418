//! Profiles as people write them, rightly and wrongly.

use super::*;

fn xband(assignment: &str) -> Result<Profile, ProfileError> {
    Profile::load("xband", &[assignment.into()])
}

#[test]
fn built_in_profiles_print_as_text_that_reads_back_the_same() {
    for name in Profile::built_in() {
        let text = Profile::load(name, &[]).unwrap().to_toml();
        let again = Profile::parse(name, &text, &[]).unwrap();
        assert_eq!(again.to_toml(), text);
        assert!(!again.description().is_empty());
    }
}

#[test]
fn an_override_replaces_one_value_and_needs_no_quotes() {
    assert_eq!(xband("modem.baud=2.5M").unwrap().bit_rate(), 2.5e6);
    assert_eq!(xband("modem.modulation = BPSK").unwrap().bit_rate(), 10e6);
    assert_eq!(xband("coding.convolutional=none").unwrap().bit_rate(), 40e6);
}

#[test]
fn each_mistake_is_answered_with_its_remedy() {
    for (assignment, remedy) in [
        ("modem.buad=1", "did you mean modem.baud?"),
        ("baud=1", "did you mean modem.baud?"),
        ("frame.interleave=4", "did you mean coding.interleave?"),
        ("zzz=1", "the keys are description, modem.modulation"),
        ("modem.baud", "--set takes KEY=VALUE"),
        ("modem.baud=fast", "modem.baud must be a number"),
        ("modem.baud=nan", "modem.baud: the symbol rate must be from 10"),
        ("modem.modulation=8psk", "\"qpsk\", \"oqpsk\""),
        ("modem.bt=0", "modem.bt: the Butterworth BT must be from 0.45"),
        ("frame.length=-1", "a whole number up to"),
        ("frame.length=4000", "9 to 2048 octets"),
        ("coding.reed_solomon=dual", "at most 223"),
    ] {
        let message = xband(assignment).unwrap_err().to_string();
        assert!(message.contains(remedy), "{assignment}: {message}");
    }
}

#[test]
fn a_file_that_is_no_profile_says_why() {
    let cause = |text: &str| Profile::parse("mine", text, &[]).unwrap_err().to_string();
    assert!(cause("").contains("modem.modulation is missing"));
    assert!(cause("[modem]\nbaud = = 1\n").contains("line 2 is not TOML"));
    assert!(cause("[modme]\n").contains("\"modme\" is not a key"));
    let missing = Profile::load("xbnad", &[]).unwrap_err().to_string();
    assert!(missing.contains("the built-in links are xband"));
}
