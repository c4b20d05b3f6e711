-- An event's message as JSON: its code and its values. Earlier events have only the sentence.
ALTER TABLE events ADD COLUMN message_coded TEXT;
