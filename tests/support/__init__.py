"""What tests are built from: real servers, and clients that use them as people and programs do."""
