package kraken

import (
	"bytes"
	"hash/crc32"

	"github.com/bourse/bourse/exchange"
)

const (
	// checkedLevels is how many levels a side a book's checksum covers.
	checkedLevels = 10
	// maxLevels bounds one side in one frame, far above the deepest subscription.
	maxLevels = 20_000
)

func (f *frameReader) readBook(name []byte, snapshot bool, sink exchange.StreamSink) error {
	s, u := &f.scanner, &f.book
	*u = exchange.BookUpdate{Snapshot: snapshot, Bids: u.Bids[:0], Asks: u.Asks[:0], Check: u.Check, CheckDepth: u.CheckDepth}
	var symbol []byte
	checksum := int64(-1)
	for key := range s.Members() {
		switch string(key) {
		case "symbol":
			symbol = s.Text()
		case "bids":
			u.Bids = f.readLevels(u.Bids)
		case "asks":
			u.Asks = f.readLevels(u.Asks)
		case "checksum":
			checksum = s.Int()
		case "timestamp":
			u.Time = s.Time()
		}
	}
	if err := f.complete(len(symbol) > 0 && checksum >= 0 && max(len(u.Bids), len(u.Asks)) <= maxLevels); err != nil {
		return err
	}
	f.checksum, f.listed = uint32(checksum), f.placesOf(symbol)
	sink.Book(name, symbol, u)
	return nil
}

// readLevels also notes the places that the frame shows.
func (f *frameReader) readLevels(levels []exchange.LevelText) []exchange.LevelText {
	levels = f.scanner.Levels(levels)
	if len(levels) > 0 {
		last := levels[len(levels)-1]
		f.shown = places{placesIn(last.Price), placesIn(last.Amount)}
	}
	return levels
}

func placesIn(number []byte) int {
	_, fraction, _ := bytes.Cut(number, []byte("."))
	return min(len(fraction), 32)
}

func (f *frameReader) placesOf(symbol []byte) places {
	known, cached := f.listedPlaces[string(symbol)]
	if cached {
		return known
	}
	p := f.names.pair(string(symbol))
	if p.listed {
		f.listedPlaces[string(symbol)] = p.places
	}
	return p.places
}

// matchesChecksum also tries the frame's own places, since Kraken can change a pair's while our list still has the old.
func (f *frameReader) matchesChecksum(bids, asks []exchange.LevelText) bool {
	return f.sum(bids, asks, f.listed) == f.checksum || (f.shown != f.listed && f.sum(bids, asks, f.shown) == f.checksum)
}

func (f *frameReader) sum(bids, asks []exchange.LevelText, p places) uint32 {
	text := f.text[:0]
	for _, side := range [][]exchange.LevelText{asks, bids} {
		for _, level := range side {
			text = appendDigits(text, level.Price, p.price)
			text = appendDigits(text, level.Amount, p.amount)
		}
	}
	f.text = text
	return crc32.ChecksumIEEE(text)
}

// appendDigits spells a positive number with so many places, but without its point and its leading zeros.
func appendDigits(dst, number []byte, places int) []byte {
	whole, fraction, _ := bytes.Cut(number, []byte("."))
	for len(fraction) > places && fraction[len(fraction)-1] == '0' {
		fraction = fraction[:len(fraction)-1]
	}
	padding := places - len(fraction)
	if string(whole) == "0" {
		whole, fraction = nil, bytes.TrimLeft(fraction, "0")
	}
	dst = append(append(dst, whole...), fraction...)
	for range padding {
		dst = append(dst, '0')
	}
	return dst
}
