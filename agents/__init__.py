"""An agent keeps one patient's state, and answers each message with messages. It knows no broker, clock or file."""
