//! Reading text from the left, a piece at a time.

/// The text that is yet to be read. A copy is a bookmark to go back to.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cursor<'a>(pub &'a str);

impl<'a> Cursor<'a> {
    pub fn is_done(self) -> bool {
        self.0.is_empty()
    }

    pub fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.find(|c| !test(c)).unwrap_or(self.0.len()));
        taken
    }

    pub fn digits(&mut self) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.bytes().take_while(u8::is_ascii_digit).count());
        taken
    }

    pub fn word(&mut self) -> &'a str {
        self.take_while(char::is_alphabetic)
    }

    /// Whether there were any.
    pub fn spaces(&mut self) -> bool {
        !self.take_while(char::is_whitespace).is_empty()
    }

    /// Takes the next character, if it is among `choices`.
    pub fn one_of(&mut self, choices: &[char]) -> Option<char> {
        let next = self.0.chars().next().filter(|next| choices.contains(next))?;
        self.0 = &self.0[next.len_utf8()..];
        Some(next)
    }

    /// Runs `read`, and takes nothing where it fails.
    pub fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut trial = *self;
        read(&mut trial).inspect(|_| *self = trial)
    }
}
