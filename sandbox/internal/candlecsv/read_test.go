package candlecsv

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

func readAll(text string, opts Options) (string, error) {
	var rows []string
	for k, err := range Read(strings.NewReader(text), opts) {
		if err != nil {
			return strings.Join(rows, "\n"), err
		}
		rows = append(rows, fmt.Sprint(k.Time.Format("2006-01-02 15:04 "), k.Open, k.High, k.Low, k.Close, k.Volume))
	}
	return strings.Join(rows, "\n"), nil
}

const (
	exported = "time,open,high,low,close,volume,quote_volume,closed\n" +
		"2024-02-12T23:59:00.000Z,1234,1240.5,1230,1235.25,1.125,1390,true\n" +
		"2024-02-13T00:00:00.000Z,1235.25,1236,1200,1201,2,,true\n"
	twoCandles = "2024-02-12 23:59 1234 1240.5 1230 1235.25 1.125\n2024-02-13 00:00 1235.25 1236 1200 1201 2"
)

// respelt is the export with other times.
func respelt(first, second string) string {
	return strings.NewReplacer("2024-02-12T23:59:00.000Z", first, "2024-02-13T00:00:00.000Z", second).Replace(exported)
}

func files(t testing.TB) map[string]string {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(exported, ",", "\t"))
	require.NoError(t, err)
	lines := strings.SplitAfter(exported, "\n")
	return map[string]string{
		"an export": exported,
		"Binance in milliseconds": "1707782340000,1234.00,1240.50,1230.00,1235.25,1.12500,1707782399999,1390.0,7,0.5,600.0,0\n" +
			"1707782400000,1235.25,1236.00,1200.00,1201.00,2.00000,1707782459999,2420.0,9,0.5,600.0,0\n",
		"Binance in microseconds": "1707782340000000,1234,1240.5,1230,1235.25,1.125,1707782399999999,1390,7,0.5,600,0\n" +
			"1707782400000000,1235.25,1236,1200,1201,2,1707782459999999,2420,9,0.5,600,0",
		"a German spreadsheet": "\ufeffsep=;\r\nBTC, 1 Minute;;;\r\n;;;\r\nTime;Open;High;Low;Close;Volume;Closed\r\n" +
			"12.02.2024 23:59;1.234;1.240,50 €;1.230;1.235,25;1,125;WAHR\r\n\r\n13.02.2024 00:00;1.235,25;1.236;1.200;1.201;2;WAHR\r\n;;;\r\n",
		"an American one": "Date,Time,Close,Low,High,Open,Volume (BTC)\n" +
			"2/12/24,11:59 PM,\"$1,235.25\",\"1,230\",\"1,240.50\",\"1,234\",1.125\n2/13/24,12:00 AM,1201,1200,1.236E+3,1235.25,2\n",
		"newest first":              lines[0] + lines[2] + lines[1],
		"two files joined":          lines[0] + lines[1] + lines[0] + lines[2],
		"UTF-16 with tabs":          utf16,
		"an old Mac's line endings": strings.ReplaceAll(exported, "\n", "\r"),
		"a later day tells":         respelt("12/02/2024 23:59", "13/02/2024 00:00"),
		"serial days":               respelt("45334.99930555555", "45335"),
		"Unix seconds":              respelt("1707782340.0", `"1,707,782,400"`),
		"named months":              respelt(`"Mon, 12 Feb 2024 23:59:00 GMT"`, "13-Feb-24"),
		"offsets":                   respelt("2024-02-13 01:59:00+02:00", "2024/2/12 19:00 -0500"),
	}
}

func TestFilesAsPeopleHaveThem(t *testing.T) {
	for name, text := range files(t) {
		got, err := readAll(text, Options{})
		require.NoError(t, err, name)
		assert.Equal(t, twoCandles, got, name)
	}
}

func TestOptionsSettleWhatAFileLeavesOpen(t *testing.T) {
	const text = "time;open;high;low;close\n01/02/2024 09:00;1,234;1,234;1,234;1,234\n"
	for want, opts := range map[string]Options{
		"2024-02-01 09:00 1.234 1.234 1.234 1.234 0": {DateOrder: "dmy", DecimalMark: ","},
		"2024-01-02 00:00 1234 1234 1234 1234 0":     {DateOrder: "mdy", DecimalMark: ".", Zone: time.FixedZone("", 9*3600)},
	} {
		got, err := readAll(text, opts)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	_, err := readAll(text, Options{DateOrder: "ymd"})
	assert.ErrorContains(t, err, `neither "dmy" nor "mdy"`)
}

func TestABadFileIsRefusedWithItsCause(t *testing.T) {
	const header = "time;open;high;low;close\n"
	for text, want := range map[string]string{
		respelt("01/02/2024 23:59", "02/02/2024 00:00"):       `line 2: the time "01/02/2024 23:59" is ambiguous, as no date in the file`,
		respelt("24/02/12 23:59", "24/02/13 00:00"):           `line 3: the date "24/02/13 00:00" is ambiguous without a year of four digits`,
		respelt("1.70778E+12", "1.70778E+12"):                 "has lost digits to a spreadsheet",
		respelt("2024-02-12", "2024-02-12"):                   `line 3: the time "2024-02-12" is also that of line 2`,
		respelt("2024-02-12 10:00 CST", "2024-02-13"):         "is not a time",
		header + "2024-01-01;1,234;1,234;1,234;1,234\n":       `line 2: the open "1,234" is ambiguous`,
		header + "2024-01-01;1,5;1.75;1;1\n":                  `the high "1.75" does not fit the file's decimal mark`,
		header + "2024-01-01;1;2;3;4\n":                       "outside the low 3 and the high 2",
		header + "2024-01-01;1;;1;1\n":                        `the high "" is no price`,
		header + "2024-01-01;1;#N/A;1;1\n":                    `the high "#N/A" is not a number`,
		header + "2024-01-01;1;1e99;1;1\n":                    "absurd size",
		header + "2024-01-01;\"" + strings.Repeat("1", 1<<20): "a row is over 64 KiB",
		exported + "2024-01-01,1,1,1,1,1,1,true\n":            "line 4: the time \"2024-01-01\" is out of order with line 3",
		exported + "2024-02-13T00:01:00.000Z,1201,12":         "the file was cut short",
		exported + "\"INCOMPLETE EXPORT: stopped\n":           "line 4: the export that wrote the file did not finish",
		header:            "a header and no candles",
		"":                "no candles were found",
		"time,id,price\n": "no candles were found",
		"1707782340000,NaN,2,1,1\n1707782400000,1,2,1,1\n": `line 1: the open "NaN" is not a number`,
		"PK\x03\x04binary": "unpack it",
	} {
		_, err := readAll(text, Options{})
		assert.ErrorContains(t, err, want)
	}
}

// endless is a file of ever more candles, all of whose numbers could be thousands.
type endless struct{ rows int }

func (e *endless) Read(p []byte) (int, error) {
	e.rows++
	return copy(p, fmt.Sprintf("%d,1.125,1.125,1.125,1.125\n", 1700000000+60*e.rows)), nil
}

func TestAFileIsReadAsTheLoopGoes(t *testing.T) {
	file, given := &endless{}, 0
	for k, err := range Read(io.LimitReader(file, 10<<20), Options{}) {
		require.NoError(t, err)
		require.Equal(t, "1.125", k.Open.String())
		if given++; given == 5000 {
			break
		}
	}
	assert.Less(t, file.rows, 7000)
}

func FuzzRead(f *testing.F) {
	for _, text := range files(f) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var last time.Time
		for k, err := range Read(strings.NewReader(text), Options{}) {
			if err != nil {
				return
			}
			require.True(t, last.IsZero() || k.Time.After(last))
			require.True(t, k.Low.IsPositive() && k.Low.LessThanOrEqual(k.High))
			last = k.Time
		}
	})
}
