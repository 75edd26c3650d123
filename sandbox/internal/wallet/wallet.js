// The link lives in the fragment, which only a script can read.
function review() {
  const link = location.hash.slice(1);
  if (!link) return;
  const form = document.getElementById("forward");
  form.elements.link.value = link;
  form.submit();
}

addEventListener("hashchange", review);
review();
