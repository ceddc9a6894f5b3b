// The run's printed figures. They stay files beside the page, and load when their section opens.

// A PNG has 600 pixels to the inch. This shows it a third larger than it prints.
const FIGURE_ZOOM = 128 / 600;

function figureLink({ figures }) {
  const show = () => {
    const section = byId("figures").parentElement;
    // It must have its content, and so its height, before the page can scroll to it.
    section.addEventListener("toggle", () => section.scrollIntoView(), { once: true });
    section.open = true;
    section.scrollIntoView();
  };
  return figures.length > 0 && [" ", link(`Show ${counted(figures.length, "figure")}`, show)];
}

function figureSection({ figures }) {
  return figures.length ? figures.map(printedFigure) : paragraph("None.");
}

function printedFigure({ name, kind, files }) {
  const address = (file) => `figures/${encodeURIComponent(file)}`;
  const format = (file) => file.split(".").at(-1).toUpperCase();
  const links = files.map((file) => element("a", { href: address(file) }, format(file)));
  const caption = element("figcaption", {}, element("b", {}, name), ` (${kind})`, links);
  const shown = ["PNG", "SVG"].flatMap((each) => files.filter((f) => format(f) === each))[0];
  if (!shown) return element("figure", {}, caption, paragraph("A PDF opens by its link."));
  const picture = element("img", {
    alt: `The figure ${name}`,
    load: () => {
      if (format(shown) === "PNG") picture.width = picture.naturalWidth * FIGURE_ZOOM;
    },
    error: () =>
      picture.replaceWith(
        paragraph(`figures/${shown} is not beside this page. It is in the result folder.`),
      ),
    src: address(shown),
  });
  return element("figure", {}, caption, picture);
}
