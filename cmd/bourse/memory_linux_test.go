package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// BenchmarkExportMemory reports the peak resident memory of the built command for 100,000 fills and for a million, and
// their ratio, which should be at most 2. Binance lists its oldest rows first, and OKX its newest.
func BenchmarkExportMemory(b *testing.B) {
	binary := filepath.Join(b.TempDir(), "bourse")
	out, err := exec.CommandContext(b.Context(), "go", "build", "-o", binary, ".").CombinedOutput()
	require.NoError(b, err, "%s", out)
	for _, name := range []string{"binance", "okx"} {
		for _, format := range []string{csvFormat, jsonlFormat} {
			b.Run(name+"/"+format, func(b *testing.B) {
				s := newStage(b)
				var small, large float64
				for b.Loop() {
					small = max(small, peakMemory(s, binary, name, format, 100_000))
					large = max(large, peakMemory(s, binary, name, format, 1_000_000))
				}
				b.ReportMetric(small, "MiB-100k")
				b.ReportMetric(large, "MiB-1M")
				b.ReportMetric(large/small, "ratio")
			})
		}
	}
}

// peakMemory gives MiB. It reads the kernel's high-water mark while the rows come in, as the figure that wait gives
// afterwards counts this process's memory too.
func peakMemory(s *stage, binary, name, format string, rows int) float64 {
	args := s.args(name, "export fills btcusdt --format "+format, "--base-url", s.manyFills(name, rows, nil))
	cmd := exec.CommandContext(s.t.Context(), binary, args...)
	var errs bytes.Buffer
	var lines, peak int
	started := make(chan struct{})
	cmd.Env, cmd.Stderr = []string{}, &errs
	cmd.Stdout = writerFunc(func(p []byte) (int, error) {
		<-started
		lines += bytes.Count(p, []byte{'\n'})
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
		_, mark, _ := bytes.Cut(status, []byte("VmHWM:"))
		_, _ = fmt.Sscan(string(mark), &peak) // there is none once the process has ended
		return len(p), nil
	})
	require.NoError(s.t, cmd.Start())
	close(started)
	require.NoError(s.t, cmd.Wait(), &errs)
	if format == csvFormat {
		lines--
	}
	require.Equal(s.t, rows, lines)
	require.Positive(s.t, peak)
	return float64(peak) / 1024
}
