// Without `validatorUrl: null`, the page would send the document's address to another host.
SwaggerUIBundle({
  dom_id: "#api",
  url: document.getElementById("api").dataset.document,
  validatorUrl: null,
  docExpansion: "none",
  filter: true,
});
