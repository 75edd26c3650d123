package wire

import (
	"fmt"
	"strings"
	"testing"
)

func BenchmarkBook(b *testing.B) {
	levels := make([]string, 5000)
	for i := range levels {
		levels[i] = fmt.Sprintf(`["%d.%02d000000","%d.%05d000"]`, 60_000+i/100, i%100, i%3, 1+i*7919%99_999)
	}
	data := fmt.Appendf(nil, `{"bids":[%s],"asks":[%[1]s]}`, strings.Join(levels, ","))
	b.ReportAllocs()
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		if err := new(Book).DecodeJSON(data); err != nil {
			b.Fatal(err)
		}
	}
}
