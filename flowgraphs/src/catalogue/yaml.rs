//! YAML as a tree of texts, with bounds on what its aliases and its nesting can cost.

use std::collections::HashMap;
use std::rc::Rc;

use yaml_rust2::parser::{Event, Parser};

const DEEPEST: usize = 32;

/// An alias shares the node of its anchor.
#[derive(Debug, PartialEq)]
pub(super) enum Node {
    Text(String),
    List(Vec<Rc<Node>>),
    Map(Vec<(String, Rc<Node>)>),
}

impl Node {
    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// Its items. One text is a list of itself, and nothing an empty one.
    pub fn texts(&self) -> Option<Vec<&str>> {
        match self {
            Self::List(items) => items.iter().map(|item| item.text()).collect(),
            Self::Text(text) if matches!(&**text, "" | "~" | "null") => Some(Vec::new()),
            other => other.text().map(|text| vec![text]),
        }
    }

    pub fn entries(&self) -> &[(String, Rc<Node>)] {
        if let Self::Map(entries) = self { entries } else { &[] }
    }

    pub fn get(&self, key: &str) -> Option<&Node> {
        self.entries().iter().find(|(name, _)| name == key).map(|(_, node)| &**node)
    }
}

/// The one document in `text`.
pub(super) fn parse(text: &str) -> Result<Rc<Node>, String> {
    let mut parser = Parser::new_from_str(text);
    // The anchor and the nodes so far of each collection that is open, below those of the stream.
    let (mut open, mut anchors) = (vec![(0, Vec::new())], HashMap::new());
    loop {
        let (event, mark) = parser.next_token().map_err(|error| {
            format!("line {} is not YAML: {}", error.marker().line(), error.info())
        })?;
        let fault = |cause: &str| format!("line {}: {cause}", mark.line());
        let (anchor, node) = match event {
            Event::StreamEnd => break,
            Event::Scalar(text, _, anchor, _) => (anchor, Rc::new(Node::Text(text))),
            Event::Alias(anchor) => (
                0,
                anchors
                    .get(&anchor)
                    .cloned()
                    .ok_or_else(|| fault("an alias stands within its anchor"))?,
            ),
            Event::SequenceStart(..) | Event::MappingStart(..) if open.len() > DEEPEST => {
                return Err(fault("it is nested too deeply"));
            }
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                open.push((anchor, Vec::new()));
                continue;
            }
            Event::SequenceEnd | Event::MappingEnd => {
                let (anchor, nodes) = open.pop().unwrap_or_default();
                let node =
                    if event == Event::SequenceEnd { Ok(Node::List(nodes)) } else { map(&nodes) };
                (anchor, Rc::new(node.map_err(|cause| fault(&cause))?))
            }
            _ => continue,
        };
        if anchors.len() > MOST_ANCHORS {
            return Err(fault("it has too many anchors"));
        }
        anchors.insert(anchor, Rc::clone(&node));
        open.last_mut().into_iter().for_each(|(_, nodes)| nodes.push(Rc::clone(&node)));
    }
    match &open.pop().unwrap_or_default().1[..] {
        [document] => Ok(Rc::clone(document)),
        _ => Err("it must have one YAML document".into()),
    }
}

/// They bound how deep a chain of aliases can go.
const MOST_ANCHORS: usize = 256;
const MOST_KEYS: usize = 1024;

/// The mapping whose keys and values come in turn. `<<` brings in what another has beyond them.
fn map(nodes: &[Rc<Node>]) -> Result<Node, String> {
    let (mut entries, mut merged) = (Vec::<(String, Rc<Node>)>::new(), Vec::new());
    for [key, value] in nodes.as_chunks().0 {
        match key.text().ok_or("a key is no plain text")? {
            _ if entries.len() + merged.len() > MOST_KEYS => {
                return Err("a mapping has too many keys".into());
            }
            "<<" if matches!(**value, Node::Map(_)) => merged.extend_from_slice(value.entries()),
            key if entries.iter().any(|(other, _)| other == key) => {
                return Err(format!("the mapping that ends here has {key:?} twice"));
            }
            key => entries.push((key.into(), Rc::clone(value))),
        }
    }
    merged.retain(|(key, _)| entries.iter().all(|(other, _)| other != key));
    Ok(Node::Map([entries, merged].concat()))
}
