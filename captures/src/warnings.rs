//! What is amiss with a file but can be read past.

use std::fmt::Display;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::Name;

/// The warnings about one file. Clones share them, so each layer of a container can add its own.
#[derive(Clone)]
pub(crate) struct Warnings {
    name: Name,
    sentences: Arc<Mutex<Vec<String>>>,
}

impl Warnings {
    pub(crate) fn new(name: Name) -> Self {
        Self { name, sentences: Arc::default() }
    }

    pub(crate) fn name(&self) -> &Name {
        &self.name
    }

    /// Keeps the rest of a sentence that starts with the file's name.
    pub(crate) fn add(&self, predicate: impl Display) {
        self.add_sentence(format!("{} {predicate}", self.name));
    }

    pub(crate) fn add_sentence(&self, sentence: String) {
        self.lock().push(sentence);
    }

    pub(crate) fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.lock())
    }

    /// Takes over those of `other`.
    pub(crate) fn adopt(&self, other: &Self) {
        let sentences = other.take();
        self.lock().extend(sentences);
    }

    fn lock(&self) -> MutexGuard<'_, Vec<String>> {
        self.sentences.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
