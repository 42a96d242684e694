//! What the server does for the browser panel.
