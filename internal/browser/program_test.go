//go:build integration

package browser

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"
)

// programs is the folder that the tested programs are built into.
var programs string

func TestMain(m *testing.M) {
	var err error
	if programs, err = os.MkdirTemp("", "bourse-browser"); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	code := m.Run()
	_ = os.RemoveAll(programs)
	os.Exit(code)
}

// serve runs one of the main module's programs until the test ends, and gives the first text it prints that fits pattern.
func serve(t *testing.T, pkg, pattern string, args ...string) string {
	t.Helper()
	program := filepath.Join(programs, filepath.Base(pkg))
	if _, err := os.Stat(program); err != nil {
		out, err := exec.CommandContext(t.Context(), "go", "-C", "../..", "build", "-o", program, pkg).CombinedOutput()
		require.NoError(t, err, "%s", out)
	}
	cmd := exec.CommandContext(t.Context(), program, args...)
	out, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test's context has killed it

	wanted := regexp.MustCompile(pattern)
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if found := wanted.FindString(lines.Text()); found != "" {
			go func() { _, _ = io.Copy(io.Discard, out) }()
			return found
		}
	}
	require.FailNow(t, pkg+" ended without printing its address")
	return ""
}
