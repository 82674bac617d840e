"""An ONNX detector at run time: its metadata, streaming, alarms and `prefall detect`."""
