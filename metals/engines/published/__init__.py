"""Methods from the theses of Sancar Edis, Kalir and Chen. They suit the flow shops that they were made for."""
