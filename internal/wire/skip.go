package wire

// ValueLength checks the JSON value that data begins with, and says how many bytes it takes.
func ValueLength(data []byte) (int, error) {
	s := scanner{data: data}
	err := s.skip()
	return s.pos, err
}
