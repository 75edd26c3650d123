//go:build unix

package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// signalled runs bourse as a process, and sends it a signal when told to.
func signalled(t *testing.T, signal os.Signal, now <-chan struct{}, args ...string) result {
	self, err := os.Executable()
	require.NoError(t, err)
	var out, errs bytes.Buffer
	cmd := exec.CommandContext(t.Context(), self, args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = []string{asCommand + "=1"}, &out, &errs
	require.NoError(t, cmd.Start())
	go func() {
		select {
		case <-now:
			assert.NoError(t, cmd.Process.Signal(signal))
		case <-t.Context().Done():
		}
	}()
	require.Error(t, cmd.Wait())
	return result{cmd.ProcessState.ExitCode(), out.String(), errs.String()}
}

func TestCtrlCInFlightPrintsACommandThatAShellCanRun(t *testing.T) {
	s := newStage(t)
	inFlight := make(chan struct{})
	base := s.holdOrders("okx", true, func() { close(inFlight) })
	r := signalled(t, os.Interrupt, inFlight, s.args("okx", restingBuy, "--base-url", base)...)
	require.Equal(t, 10, r.code, r.err)
	command := regexp.MustCompile(`(?m)^  bourse resolve .*`).FindString(r.err)
	require.Contains(t, command, "--base-url "+base)

	self, err := os.Executable()
	require.NoError(t, err)
	bin := t.TempDir()
	require.NoError(t, os.Symlink(self, filepath.Join(bin, "bourse")))
	shell := exec.CommandContext(t.Context(), "/bin/sh", "-c", command)
	shell.Env, shell.Dir = []string{asCommand + "=1", "PATH=" + bin}, bin
	out, err := shell.CombinedOutput()
	require.NoError(t, err, "%s", out)
	require.Len(t, s.Exchange("okx").Orders(), 1)
	assert.Contains(t, string(out), s.Exchange("okx").Orders()[0].ID)
}

func TestASignalledExportNeverLeavesTheFile(t *testing.T) {
	s := newStage(t)
	for signal, code := range map[os.Signal]int{syscall.SIGTERM: 130, syscall.SIGKILL: -1} {
		midway, ended := make(chan struct{}), make(chan struct{})
		base := s.manyFills("binance", 5000, func(from int) bool {
			if from > 1500 {
				close(midway)
				<-ended
			}
			return true
		})
		folder := t.TempDir()
		args := s.args("binance", "export fills btcusdt --base-url "+base, "-o", folder+"/fills.csv")
		r := signalled(t, signal, midway, args...)
		close(ended)
		assert.Equal(t, code, r.code, r.err)
		left, err := os.ReadDir(folder)
		require.NoError(t, err)
		if signal != syscall.SIGKILL {
			assert.Empty(t, left)
		} else if assert.Len(t, left, 1) {
			assert.True(t, strings.HasSuffix(left[0].Name(), ".partial"))
		}
	}
}

func TestOutputKeepsALinkAModeAndAPipe(t *testing.T) {
	s := newStage(t)
	const export = "export candles btcusdt --since 5h -o"
	file := writeFile(t, "real.csv", "old")
	require.NoError(t, os.Chmod(file, 0o640))
	link := filepath.Join(t.TempDir(), "link.csv")
	require.NoError(t, os.Symlink(file, link))
	s.run("okx", export, link).ok(t)
	info, err := os.Stat(file)
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o640), info.Mode())
	assert.Greater(t, info.Size(), int64(len(candleLayout.header)))

	pipe := filepath.Join(t.TempDir(), "pipe")
	require.NoError(t, syscall.Mkfifo(pipe, 0o600))
	read := make(chan []byte, 1)
	go func() {
		content, _ := os.ReadFile(pipe)
		read <- content
	}()
	s.run("okx", export, pipe).ok(t)
	assert.Contains(t, string(<-read), candleLayout.header)
}

func TestShellWordsSurviveAShell(t *testing.T) {
	for _, word := range []string{"plain", "", "a b", "it's", `$HOME "x" \ *`, "`id`;&|", "~", "=ls", "é"} {
		out, err := exec.CommandContext(t.Context(), "/bin/sh", "-c", "printf '[%s]' "+shellWord(word)).Output()
		require.NoError(t, err)
		assert.Equal(t, "["+word+"]", string(out))
	}
	assert.Equal(t, `$'a\033\047\012'`, shellWord("a\x1b'\n"))
}
